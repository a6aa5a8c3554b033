# Flows leave source ports whose paths fail, and a circuit breaker stops the tunnel under lasting loss.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east:
    local: 198.18.0.1
    remote: 198.18.0.2
    probe: {interval: 100ms, ports: 64}
    breaker: {loss: 10%, period: 10s, periods: 3}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
