# Debian's redis-server and redis-benchmark: the program that the suite profiles; and lttng-ust, for another.
# Under Valkey's names it also stands in for Valkey, which Debian 12 lacks.
ARG BASE=node:24-bookworm-slim
FROM $BASE
RUN apt-get update && \
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
      liblttng-ust1 redis-server redis-tools && \
    rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb && \
    ln -s /usr/bin/redis-server /usr/local/bin/valkey-server && \
    ln -s /usr/bin/redis-cli /usr/local/bin/valkey-cli
