/**
 * The client library. Our other jars and gRPC's are automatic modules, which cannot require
 * anything, so this one also names what they need.
 */
module nebula.client {
  requires transitive nebula.protocol;
  requires nebula.core;
  requires nebula.storage;
  requires nebula.crypto;
  requires nebula.sodium;
  requires nebula.v1;
  requires com.google.common;
  requires com.google.gson;
  requires com.google.protobuf;
  requires io.grpc;
  requires io.grpc.netty;
  requires io.grpc.protobuf;
  requires io.grpc.stub;
  requires io.netty.buffer;
  requires io.netty.codec;
  requires io.netty.codec.http;
  requires io.netty.codec.http2;
  requires io.netty.common;
  requires io.netty.handler;
  requires io.netty.handler.proxy;
  requires io.netty.transport;
  requires io.netty.transport.unix.common;
  requires java.logging;

  exports nebula.client;
}
