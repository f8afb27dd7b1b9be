"""The store of calls that have been paid for, and the evaluator that goes through it."""
