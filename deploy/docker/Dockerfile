# Build from the checkout's top folder: docker build -f deploy/docker/Dockerfile -t dfps .
ARG BASE=python:3.13-slim
FROM $BASE AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY common common
COPY formats formats
COPY peer peer
COPY dispatcher dispatcher
COPY services services
COPY lab lab
COPY cli cli
RUN python -m venv /opt/dfps && /opt/dfps/bin/pip install --no-cache-dir --only-binary :all: .

FROM $BASE
# osmium's wheel needs the system's expat.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /data dfps \
    && install -d -o dfps -g dfps -m 700 /data
COPY --from=build /opt/dfps /opt/dfps
ENV PATH=/opt/dfps/bin:$PATH
USER 10001
WORKDIR /data
VOLUME /data
ENTRYPOINT ["dfps"]
CMD ["--help"]
