# A container's interface. To remove it, delete this file and run: plait reload
interfaces:
  web: {netns: east-web, addresses: [198.19.12.1/24]}
routes:
  - {interface: web, prefix: 198.19.11.0/24, via: {tunnel: west, labels: [101]}}
labels:
  - {label: 201, deliver: web, from: [west]}
