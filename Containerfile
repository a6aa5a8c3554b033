# An image of the Debian package. Its context is the folder that packaging/release.sh fills:
#   packaging/release.sh
#   podman build --file Containerfile --tag plait artifacts/dist
#   podman run --name plait --network host --cap-add NET_ADMIN --cap-add NET_RAW --device /dev/net/tun \
#       --volume /etc/plait:/etc/plait:ro plait

# The base needs a C library as new as the one that the package was built with. If it is older, apt says so.
ARG BASE=debian:12-slim
FROM $BASE

# The package makes its user with systemd-sysusers. The standalone one keeps the rest of systemd out.
COPY plait_*.deb /tmp/package/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        systemd-standalone-sysusers /tmp/package/*.deb \
    && rm -rf /tmp/package /var/lib/apt/lists/*

# The node runs as the container's root, since Docker gives the added capabilities to no other user.
ENTRYPOINT ["plait"]
CMD ["run", "/etc/plait/plait.yaml"]
