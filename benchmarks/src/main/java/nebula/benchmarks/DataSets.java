package nebula.benchmarks;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.input.internal.ReadSettings;
import nebula.input.internal.RecordFile;
import picocli.CommandLine.Option;

/** The data sets of docs/accuracy.md. */
final class DataSets {
  @Option(
      names = "--data",
      paramLabel = "DIR",
      description = "Holds shakespeare.csv, census.csv and places.csv. Default: ../shared/data.")
  Path directory = Benchmarks.root().resolve("../shared/data");

  TrueCounts read(String name) throws IOException {
    Path file = directory.resolve(name + ".csv");
    try (RecordFile records =
        new RecordFile(
            file.toString(), RecordFile.open(file, System.in), ReadSettings.DETECT, List.of())) {
      TrueCounts counts = new TrueCounts(records.names());
      records.forEach(counts::add);
      return counts;
    }
  }

  /**
   * Random records with all their holders, so that as many groups are revealed as in the whole set.
   */
  static TrueCounts sample(TrueCounts whole, long clients) {
    List<Map.Entry<List<String>, Long>> records =
        new ArrayList<>(whole.at(whole.depth()).entrySet());
    Collections.shuffle(records, new Random(1));
    TrueCounts sample = new TrueCounts(whole.names());
    records.forEach(
        record ->
            sample.add(
                record.getKey(),
                sample.clients() + record.getValue() <= clients ? record.getValue() : 0));
    return sample;
  }
}
