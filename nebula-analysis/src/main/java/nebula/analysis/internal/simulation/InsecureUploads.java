package nebula.analysis.internal.simulation;

import com.google.protobuf.ByteString;
import java.util.List;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import nebula.client.internal.delivery.BulkStep;
import nebula.client.internal.delivery.BulkUploads;
import nebula.core.internal.failure.ClientFailure;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.v1.UploadRequest;

/**
 * Uploads the K reports of each client without its blanks, which are over nine tenths of the work
 * and change no bin. <b>The helper can then tell how many reports are real</b>, so this is only for
 * simulations that are too large to seal.
 */
record InsecureUploads(
    Parameters parameters, Primitives primitives, BulkUploads.Destination destination)
    implements BulkStep {
  private static final int REQUEST_BYTES = 1 << 20;

  @Override
  public void run(long epoch, List<Holders> batch, LongConsumer done) throws ClientFailure {
    Sealing sealing = Sealing.pinned(primitives, parameters, epoch);
    UploadRequest.Builder upload = sealing.newUpload();
    for (Holders holders : batch) {
      Supplier<byte[]> reports = holders.record().packedReports(primitives, holders.outputs());
      for (long left = holders.clients(); left > 0; left--) {
        for (int copies = parameters.copies().draw(primitives.random()); copies > 0; copies--) {
          upload.addSealedReports(ByteString.copyFrom(sealing.seal(reports.get())));
        }
        done.accept(1);
        if (upload.getSealedReportsCount() * parameters.layout().sealedBytes() >= REQUEST_BYTES) {
          send(sealing, upload);
        }
      }
    }
    if (upload.getSealedReportsCount() > 0) {
      send(sealing, upload);
    }
  }

  /** The helper takes only multiples of M reports, so a few blanks fill the request up. */
  private void send(Sealing sealing, UploadRequest.Builder upload) throws ClientFailure {
    while (upload.getSealedReportsCount() % parameters.copies().most() != 0) {
      upload.addSealedReports(
          ByteString.copyFrom(sealing.seal(new byte[parameters.layout().reportBytes()])));
    }
    destination.accept(upload.build());
    upload.clearSealedReports();
  }
}
