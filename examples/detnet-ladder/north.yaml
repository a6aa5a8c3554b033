# A relay passes the first copy, from west or over the rung, on to east and over the rung.
version: 1
tunnels:
  west: {local: 198.18.0.3, remote: 198.18.0.1}
  east: {local: 198.18.0.3, remote: 198.18.0.2}
  rung: {local: 198.18.0.3, remote: 198.18.0.4}
detnet:
  feed:
    from: [{label: 1001, tunnel: west}, {label: 1002, tunnel: rung}]
    to: [{tunnel: east, labels: [1003]}, {tunnel: rung, labels: [1002]}]
