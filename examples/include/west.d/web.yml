# A container's interface. To remove it, delete this file and run: plait reload
interfaces:
  web: {netns: west-web, addresses: [198.19.11.1/24]}
routes:
  - {interface: web, prefix: 198.19.12.0/24, via: {tunnel: east, labels: [201]}}
labels:
  - {label: 101, deliver: web, from: [east]}
