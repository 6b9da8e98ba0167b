module app {
  requires nebula.telemetry;
}
