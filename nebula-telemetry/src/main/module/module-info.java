/**
 * The library with which apps record metrics. Our other jars are automatic modules, which cannot
 * require anything, so this one also names what they need.
 */
module nebula.telemetry {
  requires transitive nebula.protocol;
  requires nebula.core;
  requires nebula.storage;
  requires nebula.crypto;
  requires nebula.v1;
  requires com.google.gson;
  requires com.google.protobuf;
  requires java.logging;

  exports nebula.telemetry;
}
