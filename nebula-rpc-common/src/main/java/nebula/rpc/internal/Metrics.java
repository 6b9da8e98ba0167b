package nebula.rpc.internal;

import com.google.common.base.Ticker;
import io.prometheus.metrics.core.metrics.Counter;
import io.prometheus.metrics.core.metrics.GaugeWithCallback;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.instrumentation.jvm.JvmBufferPoolMetrics;
import io.prometheus.metrics.instrumentation.jvm.JvmMemoryMetrics;
import io.prometheus.metrics.instrumentation.jvm.JvmThreadsMetrics;
import io.prometheus.metrics.instrumentation.jvm.ProcessMetrics;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/**
 * A daemon's Prometheus metrics. Labels come from fixed lists and collection ids, never from
 * callers.
 */
public final class Metrics {
  private final PrometheusRegistry registry = new PrometheusRegistry();
  private final Map<String, Counter> counters = new ConcurrentHashMap<>();
  private final Health health = new Health(Ticker.systemTicker());

  public Metrics() {
    gauge(
        "nebula_refusing",
        "1 while honest reports are refused for this cause.",
        "cause",
        health::gauge);
  }

  /** Returns the one place where the daemon's parts say why they refuse honest reports. */
  public Health health() {
    return health;
  }

  /** Adds the JVM's memory, threads and file descriptors. */
  public Metrics withJvm() {
    JvmMemoryMetrics.builder().register(registry);
    JvmBufferPoolMetrics.builder().register(registry);
    JvmThreadsMetrics.builder().register(registry);
    ProcessMetrics.builder().register(registry);
    return this;
  }

  /** Returns the counter of this name, which is made on first use. */
  public Counter counter(String name, String help, String... labels) {
    return counters.computeIfAbsent(
        name,
        unused ->
            Counter.builder()
                .name(name)
                .help(help)
                .labelNames(labels)
                .withoutExemplars()
                .register(registry));
  }

  /** Registers a gauge. At each scrape, {@code read} gives a number for each value of the label. */
  public void gauge(
      String name, String help, String label, Supplier<Map<String, ? extends Number>> read) {
    GaugeWithCallback.builder()
        .name(name)
        .help(help)
        .labelNames(label)
        .callback(sink -> read.get().forEach((key, value) -> sink.call(value.doubleValue(), key)))
        .register(registry);
  }

  /** Returns the name of every metric, even of one that a scrape leaves out for lack of a value. */
  public List<String> names() {
    return registry.scrape().stream()
        .map(
            metric ->
                metric.getMetadata().getPrometheusName()
                    + (metric instanceof CounterSnapshot ? "_total" : ""))
        .toList();
  }

  public byte[] scrape() {
    ByteArrayOutputStream text = new ByteArrayOutputStream();
    try {
      PrometheusTextFormatWriter.create().write(text, registry.scrape());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return text.toByteArray();
  }
}
