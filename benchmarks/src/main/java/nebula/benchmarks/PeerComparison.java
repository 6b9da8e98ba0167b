package nebula.benchmarks;

import com.google.common.base.Ascii;
import com.google.common.io.Closer;
import java.util.EnumSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Callable;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.sodium.internal.CryptoProvider;
import nebula.text.internal.Json;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The figures that have targets, all from one run. */
@Command(
    name = "peer",
    description = "Side by side with both peers, and with the cost of the primitives.")
final class PeerComparison implements Callable<Integer> {
  enum Part {
    KERNELS,
    AGGREGATE,
    BYTES,
    PRIO,
    FLOORS
  }

  /** A way into a daemon that has a floor. */
  enum Route {
    DELIVERY("sealed reports a second"),
    EVALUATE("calls a second"),
    UPLOAD("uploads a second"),
    SUBMIT("reports a second");

    private final String unit;

    Route(String unit) {
      this.unit = unit;
    }
  }

  @Option(names = "--quick", description = "Use smaller samples.")
  boolean quick;

  @Option(names = "--json", description = "Print JSON.")
  boolean json;

  @Option(
      names = "--only",
      split = ",",
      paramLabel = "PART",
      description = "Some of ${COMPLETION-CANDIDATES}. Default: all.")
  Set<Part> parts = EnumSet.allOf(Part.class);

  @Option(
      names = "--floors",
      split = ",",
      paramLabel = "NAME",
      description = "Of the floors, some of ${COMPLETION-CANDIDATES}. Default: all.")
  Set<Route> routes = EnumSet.allOf(Route.class);

  @Mixin DataSets data;

  @Override
  public Integer call() throws Exception {
    Figures figures = new Figures();
    for (Part part : parts) {
      measure(part, figures);
    }
    if (json) {
      Map<String, @Nullable Object> all = figures.json();
      all.put("provider", CryptoProvider.fastest().toString());
      System.out.println(Json.pretty(all));
    } else {
      Benchmarks.print("The fastest provider here is %s.", CryptoProvider.fastest());
      figures.printTable();
    }
    return 0;
  }

  private void measure(Part part, Figures figures) throws Exception {
    ConstellationComparison brave = new ConstellationComparison(figures);
    switch (part) {
      case KERNELS -> {
        brave.kernels("flat", data.read("shakespeare"));
        brave.kernels("nested", data.read("places"));
      }
      case AGGREGATE -> {
        brave.aggregate("flat", data.read("shakespeare"));
        TrueCounts places = DataSets.sample(data.read("places"), quick ? 50_000 : 300_000);
        brave.aggregate("nested", places);
      }
      case BYTES -> {
        for (String name : new String[] {"shakespeare", "census", "places"}) {
          brave.bytes(name, data.read(name));
        }
      }
      case PRIO -> {
        new PrioComparison(figures).compare(100);
        new PrioComparison(figures).compare(10_000);
      }
      case FLOORS -> {
        for (Route route : routes) {
          try (Closer closer = Closer.create()) {
            floor(route, closer).measure(figures, Ascii.toLowerCase(route.name()), route.unit);
          }
        }
      }
    }
  }

  private Floor floor(Route route, Closer closer) throws Exception {
    int scale = quick ? 1 : 4;
    return switch (route) {
      case DELIVERY ->
          new DeliveryFloor(closer, DataSets.sample(data.read("shakespeare"), scale * 50_000L));
      case EVALUATE -> new EvaluateFloor(closer, scale * 12_000);
      case UPLOAD -> new UploadFloor(closer, scale * 30_000);
      case SUBMIT -> new SubmitFloor(closer, data.read("shakespeare"), scale * 2);
    };
  }
}
