name: sum
params: { upTo: 100 }
steps:
  sum:
    spark: { application: sum.py, args: ['{{ params.upTo }}'] }
    options: { tmux: { nice: 10 } }
    outputs: [total]
