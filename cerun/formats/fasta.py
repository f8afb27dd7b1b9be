"""FASTA files, or plain ones with a sequence a line."""

from cerun.formats.files.text import TextFile


def read_sequences(file: TextFile) -> list[str]:
    """Exactly two, in upper case. Signs other than letters are refused, but for a closing `*`."""
    lines = [(number, line) for number, line in file.lines() if line[0] != ";"]
    has_titles = bool(lines) and lines[0][1].startswith(">")
    sequences: list[str] = []
    for number, line in lines:
        if line.startswith(">") or not has_titles:
            sequences.append("")
        if not line.startswith(">"):
            letters = "".join(line.split()).upper().removesuffix("*")
            if wrong := [sign for sign in letters if not sign.isalpha()]:
                raise file.error(number, f"a sequence is made of letters, not '{wrong[0]}'.")
            sequences[-1] += letters
    if len(sequences) != 2 or not all(sequences):
        raise file.error(None, f"expected two sequences, found {sum(map(bool, sequences))}.")
    return sequences
