package nebula.cli.internal.common;

import java.util.function.Consumer;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;
import nebula.protocol.internal.collection.MissingPinException;
import org.jspecify.annotations.Nullable;

/** Adds the flags that put an error of the client library right. */
public final class ConnectionHints {
  private ConnectionHints() {}

  /** Returns what to print after the failure's message, or the empty string. */
  public static String of(@Nullable Throwable failure) {
    if (failure instanceof MissingPinException) {
      return "; add it with nebula collection pin FILE --data-dir DIR";
    }
    if (failure instanceof ClientFailure call && call.reason() == ClientFailure.Reason.STORAGE) {
      return "; see --data-dir";
    }
    Hint hint =
        failure instanceof ClientFailure call
            ? call.hint()
            : failure instanceof WrongSetting setting ? setting.hint() : Hint.NONE;
    return switch (hint) {
      case NONE -> "";
      case TLS_FAILED -> "; see --tls-ca and --tls-cert, or use --plaintext if it has no TLS";
      case PLAINTEXT_FAILED -> "; if it has TLS, use --tls or --tls-ca";
      case UNTRUSTED_CERTIFICATE -> "; see --tls-ca";
      case PLAINTEXT_NOT_ALLOWED -> ", or --plaintext on a network that has its own";
      case GATEWAY_KEY_NOT_PINNED -> "; add it with nebula collection pin --gateway URL";
      case NOT_A_GATEWAY -> "; give the aggregator's --gateway-listen port, not the relay";
      case SCHEDULED_FOR_RELAY -> "; give --relay without --now";
      case HELPER_REQUIRED -> "; report with nebula submit --helper URL, and name no other server";
      case HELPER_NOT_USED -> "; give --relay or --aggregator in place of --helper";
      case NOT_A_HELPER -> ", which is that of the helper's --web-listen port";
      case OTHER_COLLECTION_FILE -> "; --collection must be the file that the helper has";
    };
  }

  /** Returns the failure's message with its hint, for a command that words a failure itself. */
  public static String explain(ClientFailure failure) {
    return failure.getMessage() + of(failure);
  }

  /** Returns a listener that tells the user of a failure after which the command tries again. */
  public static Consumer<ClientFailure> retryNotes(Context context) {
    return failure -> context.note("will try again: " + explain(failure));
  }
}
