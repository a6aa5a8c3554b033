# The other end, at 198.18.0.2. It needs a copy of west's tunnel.key, which only its owner may read.
version: 1
interfaces:
  red: {type: tun, addresses: [198.19.2.1/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1, dtls: {psk-identity: west-east, psk-file: tunnel.key}}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red}
