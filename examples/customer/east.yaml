# A PE at 198.18.0.2 that announces what a customer's router announces. docs/customers.md has the steps.
# The namespace red has the link "site" to that router, at 198.19.0.1/30, and runs one of the daemons' files here.
# The folder "router" has the files of the customer's router, at 198.19.0.2/30 on its link "edge1".
version: 1
interfaces:
  red: {netns: red}
bgp:
  as: 65000
  local: 198.18.0.2
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - {interface: red, rd: "198.18.0.2:1", import: "65000:1", export: "65000:1", redistribute: true}
