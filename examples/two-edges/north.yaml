# One of a site's two edges, at 198.18.0.2. docs/two-edges.md has the steps.
# The namespace red has the link "site" to the customer's router, at 198.19.0.1/30, and runs bird-north.conf.
version: 1
interfaces:
  red: {netns: red}
bgp:
  as: 65000
  local: 198.18.0.2
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - interface: red
      rd: "198.18.0.2:1"
      import: "65000:1"
      export: "65000:1"
      redistribute: true
      site-of-origin: "65000:101"
