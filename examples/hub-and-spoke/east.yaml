# A spoke sends the whole VPN to the hub.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  hub: {local: 198.18.0.2, remote: 198.18.0.9}
routes:
  - {interface: red, prefix: 198.19.0.0/16, via: {tunnel: hub, labels: [900]}}
labels:
  - {label: 100, deliver: red}
