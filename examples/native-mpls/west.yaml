# A site on the IP core, which reaches the MPLS island through the border.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  border: {local: 198.18.0.1, remote: 198.18.0.3}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: border, labels: [320]}}
labels:
  - {label: 100, deliver: red}
