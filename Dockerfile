FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -o /out/lanyard \
      -ldflags "-s -w -X github.com/lanyard-gateway/lanyard/internal/cli.release=$VERSION" ./cmd/lanyard \
 && mkdir -m 700 /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/lanyard /usr/bin/lanyard
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build --chown=65532:65532 /out/data /tmp
USER 65532:65532
ENV LANYARD_DATA=/data LANYARD_LISTEN=:8470
VOLUME /data
EXPOSE 8470
ENTRYPOINT ["/usr/bin/lanyard"]
CMD ["serve"]
