<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>nebula</groupId>
    <artifactId>nebula-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>nebula-storage</artifactId>
  <description>Checksummed files and the journal. It knows nothing of what they hold.</description>

  <properties>
    <nebula.module>nebula.storage</nebula.module>
  </properties>

  <dependencies>
    <dependency>
      <groupId>com.google.errorprone</groupId>
      <artifactId>error_prone_annotations</artifactId>
    </dependency>
    <dependency>
      <groupId>org.codehaus.mojo</groupId>
      <artifactId>animal-sniffer-annotations</artifactId>
      <scope>provided</scope>
    </dependency>
  </dependencies>
</project>
