# The server side of one network. docs/deploy.md has the commands.
name: dfps

x-dfps: &dfps
  image: dfps
  # Never a stranger's image of the same name.
  pull_policy: never
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  volumes: ["network:/data"]
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: ["/tmp"]
  cap_drop: ["ALL"]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  init:
    <<: *dfps
    profiles: ["init"]
    restart: "no"
    entrypoint: ["dfps", "init", "/data/net", "--server-broker", "mqtts://broker"]
    command: []

  broker:
    <<: *dfps
    command: ["broker", "/data/net"]
    ports: ["8883:8883"]

  dispatcher:
    <<: *dfps
    command: ["dispatcher", "/data/net"]
    depends_on: ["broker"]

  coordinator:
    <<: *dfps
    command: ["coordinator", "/data/net"]
    depends_on: ["broker"]

  routes:
    <<: *dfps
    profiles: ["routes"]
    command: ["service", "routes", "/data/net"]
    depends_on: ["broker"]

  market:
    <<: *dfps
    profiles: ["market"]
    command: ["service", "market", "/data/net"]
    depends_on: ["broker"]

  rides:
    <<: *dfps
    profiles: ["rides"]
    command: ["service", "rides", "/data/net"]
    depends_on: ["broker"]

  transit:
    <<: *dfps
    profiles: ["transit"]
    command: ["service", "transit", "/data/net"]
    depends_on: ["broker"]

volumes:
  network:
