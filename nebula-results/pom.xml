<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nebula</groupId>
    <artifactId>nebula-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>nebula-results</artifactId>
  <description>Chooses epochs, and makes slices, trends and exports of their histograms.</description>

  <properties>
    <nebula.module>nebula.results</nebula.module>
  </properties>

  <dependencies>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-protocol</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-text</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.guava</groupId>
      <artifactId>guava</artifactId>
    </dependency>
    <dependency>
      <groupId>nebula</groupId>
      <artifactId>nebula-test-support</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
