package nebula.core.internal.store;

import com.google.protobuf.ByteString;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import nebula.crypto.internal.Transcript;

/**
 * What a client keeps for one epoch of a collection with a helper. It holds neither the value nor
 * K, except inside sealed reports. Its bytes are u16(version) ‖ u16(state) ‖ u32(length) ‖ request.
 *
 * @param request the encoded UploadRequest while it is queued, and otherwise nothing
 */
public record StoredUpload(Plan.State state, ByteString request) {
  private static final int VERSION = 1;

  /** Returns an entry that says no more than that its epoch is used. */
  static StoredUpload marker(Plan.State state) {
    return new StoredUpload(state, ByteString.EMPTY);
  }

  byte[] encode() {
    return new Transcript()
        .u16(VERSION)
        .u16(state.code)
        .u32(request.size())
        .raw(request.toByteArray())
        .toBytes();
  }

  static StoredUpload decode(byte[] entry) throws IOException {
    try {
      DataInputStream in = Plan.versioned(entry, VERSION);
      Plan.State state = Plan.State.ofCode(in.readChar());
      int length = in.readInt();
      ByteString request = ByteString.readFrom(in);
      if (request.size() != length || request.isEmpty() == (state == Plan.State.QUEUED)) {
        throw new IOException("an entry is damaged");
      }
      return new StoredUpload(state, request);
    } catch (EOFException e) {
      throw new IOException("an entry is damaged", e);
    }
  }
}
