package nebula.results.internal;

import com.google.common.collect.Lists;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Csv;
import nebula.text.internal.Json;
import nebula.text.internal.Words;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.jspecify.annotations.Nullable;

/** A collection's epochs with their dates, states and sizes, oldest first. */
public record EpochList(Parameters parameters, List<EpochStatus> epochs) {
  public static EpochList read(ResultSource source) throws IOException {
    return new EpochList(source.parameters(), source.epochs());
  }

  public Map<String, @Nullable Object> json() {
    Map<String, @Nullable Object> json =
        Json.object("collection", parameters.id(), "epochs", Lists.transform(epochs, this::json));
    json.putAll(Json.forTheOperator());
    return json;
  }

  private Map<String, @Nullable Object> json(EpochStatus status) {
    Epochs times = parameters.epochs();
    return Json.object(
        "epoch", status.getEpoch(),
        "start", times.startOf(status.getEpoch()).toString(),
        "end", times.startOf(status.getEpoch() + 1).toString(),
        "state", Words.state(parameters, status.getState()),
        "provisional", status.getState() == EpochState.EPOCH_STATE_OPEN,
        "expired", status.getExpired(),
        "reports", status.getReports(),
        "clients", Json.clients(status),
        "closes", times.closes(status.getEpoch()).toString());
  }

  public void csv(PrintWriter out) {
    out.print("epoch,start,end,state,expired,reports,clients,clients_low,clients_high,audience\n");
    Epochs times = parameters.epochs();
    for (EpochStatus status : epochs) {
      List<Object> cells =
          new ArrayList<>(
              List.of(
                  status.getEpoch(),
                  times.startOf(status.getEpoch()),
                  times.startOf(status.getEpoch() + 1),
                  Words.state(parameters, status.getState()),
                  status.getExpired(),
                  status.getReports()));
      cells.addAll(Csv.cells(status.hasClients() ? status.getClients() : null, 1));
      cells.add(Words.OPERATOR);
      Csv.row(out, List.of(), cells.toArray());
    }
  }
}
