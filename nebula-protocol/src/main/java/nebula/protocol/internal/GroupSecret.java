package nebula.protocol.internal;

import nebula.crypto.internal.Scalar;

/** The recovered secret of a group. It opens the group's values and its reports' next layers. */
public final class GroupSecret {
  final LayerKeys keys;

  GroupSecret(Scalar secret) {
    this.keys = new LayerKeys(secret);
  }
}
