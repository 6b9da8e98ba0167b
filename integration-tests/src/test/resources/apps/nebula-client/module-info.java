module app {
  requires nebula.client;
}
