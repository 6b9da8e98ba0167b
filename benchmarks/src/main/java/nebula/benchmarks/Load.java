package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.MethodDescriptor;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.BlockingClientCall;
import io.grpc.stub.ClientCalls;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.ObjIntConsumer;
import nebula.aggregator.internal.grpc.SubmitService;
import nebula.v1.SubmitResponse;

/** Sends prepared requests to one listener of a server, as fast as it answers them. */
final class Load {
  private static final int CONNECTIONS = 4;
  private static final int CALLS_PER_CONNECTION = 64;
  private static final int REQUESTS_PER_STREAM = 32;

  private final List<Channel> channels = new ArrayList<>();

  /** The connections end with the server. */
  Load(ServerProcess server, String listener) throws IOException {
    for (int i = 0; i < CONNECTIONS; i++) {
      channels.add(server.channel(listener));
    }
  }

  /** Submits in one stream at a time on each connection, and returns the seconds that it took. */
  @CanIgnoreReturnValue
  double submit(List<byte[]> requests) throws InterruptedException, ExecutionException {
    List<List<byte[]>> streams = Lists.partition(requests, REQUESTS_PER_STREAM);
    AtomicInteger next = new AtomicInteger();
    List<Callable<Channel>> senders = new ArrayList<>();
    for (Channel channel : channels) {
      senders.add(
          () -> {
            for (int i = next.getAndIncrement(); i < streams.size(); i = next.getAndIncrement()) {
              BlockingClientCall<byte[], SubmitResponse> call =
                  ClientCalls.blockingClientStreamingCall(
                      channel, SubmitService.METHOD, CallOptions.DEFAULT);
              for (byte[] request : streams.get(i)) {
                call.write(request);
              }
              call.halfClose();
              Preconditions.checkState(requireNonNull(call.read()).getRejected() == 0);
            }
            return channel;
          });
    }
    ExecutorService threads = Executors.newFixedThreadPool(CONNECTIONS);
    try {
      long start = System.nanoTime();
      for (Future<Channel> sender : threads.invokeAll(senders)) {
        sender.get();
      }
      return Benchmarks.secondsSince(start);
    } finally {
      threads.shutdown();
    }
  }

  /**
   * Sends each request in a call of its own, and returns the seconds until all were answered. It
   * throws if one fails. {@code answers} gets each answer with its request's index, on any thread.
   */
  @CanIgnoreReturnValue
  <Q, R> double call(MethodDescriptor<Q, R> method, List<Q> requests, ObjIntConsumer<R> answers) {
    AtomicInteger next = new AtomicInteger();

    // A lane starts its next call when the last one has ended.
    class Lane implements StreamObserver<R> {
      final CompletableFuture<Void> done = new CompletableFuture<>();
      final Channel channel;
      int index;

      Lane(Channel channel) {
        this.channel = channel;
      }

      void callNext() {
        index = next.getAndIncrement();
        if (index < requests.size()) {
          // Answers are handled on the event loop, which keeps the load's own cost low.
          ClientCalls.asyncUnaryCall(
              channel.newCall(method, CallOptions.DEFAULT.withExecutor(Runnable::run)),
              requests.get(index),
              this);
        } else {
          done.complete(null);
        }
      }

      @Override
      public void onNext(R answer) {
        answers.accept(answer, index);
      }

      @Override
      public void onError(Throwable failure) {
        done.completeExceptionally(failure);
      }

      @Override
      public void onCompleted() {
        callNext();
      }
    }

    long start = System.nanoTime();
    List<Lane> lanes = new ArrayList<>();
    for (int i = 0; i < CONNECTIONS * CALLS_PER_CONNECTION; i++) {
      lanes.add(new Lane(channels.get(i % CONNECTIONS)));
      lanes.get(i).callNext();
    }
    lanes.forEach(lane -> lane.done.join());
    return Benchmarks.secondsSince(start);
  }

  /** Throws unless the server refuses this request because the caller's quota is spent. */
  <Q> void requireQuotaSpent(MethodDescriptor<Q, ?> method, Q request) {
    try {
      ClientCalls.blockingUnaryCall(channels.get(0), method, CallOptions.DEFAULT, request);
    } catch (StatusRuntimeException e) {
      if (String.valueOf(e.getStatus().getDescription()).endsWith("for the epoch is spent")) {
        return;
      }
      throw e;
    }
    throw new IllegalStateException("the server did not charge every call to the quota");
  }
}
