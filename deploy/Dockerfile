# From the top of the checkout: docker build -f deploy/Dockerfile -t nebula .
FROM maven:3-eclipse-temurin-17 AS build
WORKDIR /src
COPY . .
RUN mvn -B -q -pl nebula-cli -am -Dmaven.test.skip=true package \
  && mkdir /opt/nebula \
  && tar -xzf nebula-cli/target/nebula-*.tar.gz --strip-components=1 -C /opt/nebula

FROM eclipse-temurin:17-jre
RUN groupadd --gid 10001 nebula && useradd --uid 10001 --gid 10001 --no-create-home nebula \
  && install -d -o nebula -g nebula -m 700 /data
COPY --from=build /opt/nebula /opt/nebula
# Kubernetes' runAsNonRoot takes only a number.
USER 10001:10001
ENV NEBULA_DATA_DIR=/data
VOLUME /data
ENTRYPOINT ["/opt/nebula/bin/nebula"]
CMD ["--help"]
