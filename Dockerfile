# A static image with no shell. It also holds the nats-server that go.mod pins,
# so that a cluster runs the version that Venn is tested with.
#
#   docker build --build-arg VERSION=v1.0.0 -t venn:v1.0.0 .
FROM --platform=$BUILDPLATFORM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=devel
ENV CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH
RUN go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /image/venn ./cmd/venn
RUN go build -trimpath -ldflags "-s -w" -o /image/nats-server github.com/nats-io/nats-server/v2
RUN mkdir -p /writable/data /writable/scratch

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /image/ /src/LICENSE /
COPY --from=build --chown=65532:65532 /writable/ /
ENV TMPDIR=/scratch
USER 65532:65532
ENTRYPOINT ["/venn"]
