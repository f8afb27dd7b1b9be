problem:
  name: model
  formula: x
  variables:
    x: {distribution: normal}
event: {at_least: 2}
N: 200
N1: 200
