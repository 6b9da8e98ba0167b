package nebula.cli.internal.common;

import nebula.sodium.internal.CryptoProvider;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** A subcommand whose time goes to public-key operations. */
public abstract class CryptoAction extends Action {
  @Option(
      names = "--crypto",
      paramLabel = "PROVIDER",
      description = "libsodium or java. Default: libsodium if it loads on this machine.",
      order = Integer.MAX_VALUE - 1)
  protected @Nullable CryptoProvider crypto;

  @Override
  final Context adjusted(Context context) {
    return crypto == null ? context : context.using(crypto.required());
  }
}
