backends: [./tmux-type.js]
targets:
  local:
    type: tmux
    master: local[2]
    env: { SPARK_LOCAL_IP: 127.0.0.1 }
    options: { tmux: { nice: 5 } }
