# One VPN under DTLS, with a shared key. This is the host at 198.18.0.1. Make the key in this folder, and copy it to the other host:
#   plait keygen tunnel.key
version: 1
interfaces:
  red: {type: tun, addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2, dtls: {psk-identity: west-east, psk-file: tunnel.key}}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
