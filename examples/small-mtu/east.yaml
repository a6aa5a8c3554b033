# A core with a 1,400-byte link that sends no ICMP errors, so the MTU is stated and not learned.
# The interface keeps 1,500: larger packets are cut up or get "too big", and TCP is clamped.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24], mtu: 1500}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1, mtu: 1400}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red}
