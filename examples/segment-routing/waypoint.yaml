# The penultimate hop pops each segment's label. That empties the stack, so an explicit null goes on.
version: 1
tunnels:
  west: {local: 198.18.0.3, remote: 198.18.0.1}
  east: {local: 198.18.0.3, remote: 198.18.0.2}
labels:
  - {label: 16001, via: {tunnel: west}}
  - {label: 16002, via: {tunnel: east}}
