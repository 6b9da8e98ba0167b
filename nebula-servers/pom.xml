<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nebula</groupId>
    <artifactId>nebula-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>nebula-servers</artifactId>
  <description>The one composition of each server, with the providers that Guice binds.</description>

  <properties>
    <nebula.module>nebula.servers</nebula.module>
  </properties>

  <dependencies>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-sodium</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-rpc-randomness</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-rpc-aggregator</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-relay</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-kafka</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.inject</groupId>
      <artifactId>guice</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-test-support</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-rpc-helper</artifactId>
    </dependency>
  </dependencies>
</project>
