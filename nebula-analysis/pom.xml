<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nebula</groupId>
    <artifactId>nebula-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>nebula-analysis</artifactId>
  <description>Simulations, baselines, errors and quantiles.</description>

  <properties>
    <nebula.module>nebula.analysis</nebula.module>
  </properties>

  <dependencies>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-servers</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-client</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-test-support</artifactId>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-protocol</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-results</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-text</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-crypto</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-rpc-common</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-rpc-aggregator</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.guava</groupId>
      <artifactId>guava</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-client-core</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.inject</groupId>
      <artifactId>guice</artifactId>
    </dependency>
  </dependencies>
</project>
