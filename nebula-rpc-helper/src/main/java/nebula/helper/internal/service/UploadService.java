package nebula.helper.internal.service;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import nebula.helper.internal.Helper;
import nebula.protocol.internal.collection.Parameters;
import nebula.randomness.internal.Charge;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.UnaryMethod;
import nebula.rpc.internal.UnaryService;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;
import nebula.v1.UploadResponse;

/** Answers Upload, once both the upload and its charge to the caller's quota are on disk. */
public final class UploadService extends UnaryService {
  private final Helper helper;
  private final Quotas quotas;

  public UploadService(Helper helper, Quotas quotas) {
    super(HelperServiceGrpc.getServiceDescriptor(), Parameters.MAX_REQUEST_BYTES);
    this.helper = helper;
    this.quotas = quotas;
  }

  @Override
  protected List<UnaryMethod<?, ?>> methods() {
    return List.of(new UnaryMethod<>(HelperServiceGrpc.getUploadMethod(), this::upload));
  }

  /** The helper asks for admission before its upload method returns, or not at all. */
  private CompletableFuture<UploadResponse> upload(UploadRequest request, Caller caller) {
    AtomicReference<Charge> charge = new AtomicReference<>(Charge.NONE);
    CompletableFuture<Void> stored =
        helper.upload(
            request,
            (parameters, epoch, clients) -> {
              try {
                charge.set(
                    quotas.upload(
                        caller, parameters, epoch, clients, request.getSealedReportsList()));
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
            });
    return requireNonNull(charge.get())
        .settle(stored)
        .thenApply(done -> UploadResponse.getDefaultInstance());
  }
}
