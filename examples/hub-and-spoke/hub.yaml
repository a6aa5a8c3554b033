# The hub's kernel routes between the spokes, so its firewall sees all their traffic.
# First: sysctl net.ipv4.ip_forward=1 net.ipv4.conf.all.send_redirects=0 net.ipv4.conf.default.send_redirects=0
version: 1
interfaces:
  red: {addresses: [198.19.9.1/24]}
tunnels:
  west: {local: 198.18.0.9, remote: 198.18.0.1}
  east: {local: 198.18.0.9, remote: 198.18.0.2}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [100]}}
labels:
  - {label: 900, deliver: red}
