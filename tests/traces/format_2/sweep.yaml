problem: {name: model, formula: sum(z), variables: {z: {distribution: normal, size: 2}}}
event: {at_least: 4}
stop: {max_evaluations: 1000}
