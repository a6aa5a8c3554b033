# A node that only switches labels. With no interfaces it needs no privileges.
version: 1
tunnels:
  west: {local: 198.18.0.3, remote: 198.18.0.1}
  east: {local: 198.18.0.3, remote: 198.18.0.2}
labels:
  - {label: 16002, from: west, via: {tunnel: east, labels: [17002]}}  # swap
  - {label: 16001, from: east, via: {tunnel: west}}                   # pop, a hop early
