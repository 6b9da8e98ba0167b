package nebula.randomness.internal;

import com.google.common.base.Ticker;
import com.google.common.collect.EvictingQueue;
import com.google.common.hash.Hasher;
import com.google.common.io.Closer;
import com.google.common.math.LongMath;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.Closeable;
import java.io.IOException;
import java.math.RoundingMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.regex.Pattern;
import nebula.crypto.internal.Voprf;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.wire.Reasons;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.MemoryBudget;
import nebula.rpc.internal.RateLimit;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.FileFormat;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.Reserve;
import nebula.storage.internal.journal.Medium;

/**
 * Limits how many elements each caller may have evaluated, and how many clients' worth it may
 * upload. One element tests one guess at a hidden value, and one upload can be one fake client, so
 * these quotas bound both. They survive a restart. This class is thread-safe.
 */
public final class Quotas implements Closeable {
  private static final Pattern FILE =
      Pattern.compile(
          "(?<id>.+)\\.(?<epoch>[0-9]{1,18})\\.(?<kind>evaluate|upload)\\.quota(\\.tmp)?");

  private final Settings settings;
  private final Path directory;
  private final RateLimit rate;
  private final ExecutorService syncs = Threads.pool("quotas", 1);
  private final QuotaLedger.Disk disk;

  /** The ledgers whose last write failed, and the directory itself if one could not be made. */
  private final Set<Path> failing = ConcurrentHashMap.newKeySet();

  /** All ledgers share this memory. */
  private final MemoryBudget memory;

  /** Each quota of each collection has a share of the memory, with an account for each epoch. */
  @GuardedBy("this")
  private final Map<String, MemoryBudget.Share> shares = new HashMap<>();

  /**
   * The ledgers by the names of their files. This changes while holding this, and is concurrent so
   * that calls to a ledger never wait while another is made or erased.
   */
  private final Map<String, QuotaLedger> ledgers = new ConcurrentHashMap<>();

  /** The ledgers that were erased last. A late call that made one again would renew its quotas. */
  @GuardedBy("this")
  private final Queue<String> erased = EvictingQueue.create(1024);

  /**
   * The limits for each caller. A limit of zero is no limit, and a given limit holds for every kind
   * of caller. An empty one leaves each kind its default, which for loopback is no limit.
   *
   * @param elements the Evaluate quota for each collection and epoch
   * @param uploads the Upload quota for each collection and epoch, in clients
   * @param perSecond elements a second, over all collections
   * @param limitAddresses whether callers that are known by their address have default limits
   * @param callers how many callers are tracked per collection and epoch
   * @param memory the heap that the callers and uploads of all collections and epochs may take
   */
  public record Settings(
      OptionalLong elements,
      OptionalLong uploads,
      OptionalLong perSecond,
      boolean limitAddresses,
      int callers,
      long memory) {
    public static final Settings NONE =
        new Settings(
            OptionalLong.of(0), OptionalLong.of(0), OptionalLong.of(0), false, Integer.MAX_VALUE);

    /** A credential is one client, which may have to evaluate again after a failure. */
    private static final int CREDENTIAL_RECORDS = 16;

    private static final int CREDENTIAL_UPLOADS = 1;

    /** An address may be an office, or a mobile carrier's NAT. */
    private static final int ADDRESS_RECORDS = 2000;

    private static final int ADDRESS_UPLOADS = 1000;
    private static final int RATE = 2000;

    /** Makes settings that give the quotas a third of the heap. */
    public Settings(
        OptionalLong elements,
        OptionalLong uploads,
        OptionalLong perSecond,
        boolean limitAddresses,
        int callers) {
      this(
          elements,
          uploads,
          perSecond,
          limitAddresses,
          callers,
          Runtime.getRuntime().maxMemory() / 3);
    }

    /** Returns the default limits. */
    public static Settings defaults(boolean limitAddresses, int callers) {
      return new Settings(
          OptionalLong.empty(),
          OptionalLong.empty(),
          OptionalLong.empty(),
          limitAddresses,
          callers);
    }

    long elementsFor(Caller caller, int layers) {
      return caller
          .quota()
          .orElse(elements.orElse(layers * usual(caller, CREDENTIAL_RECORDS, ADDRESS_RECORDS)));
    }

    /** A token's own quota lets it upload as many records as it may have evaluated. */
    long uploadsFor(Caller caller, int layers) {
      return caller.quota().isPresent()
          ? LongMath.divide(caller.quota().getAsLong(), Math.max(1, layers), RoundingMode.CEILING)
          : uploads.orElse(usual(caller, CREDENTIAL_UPLOADS, ADDRESS_UPLOADS));
    }

    long rateFor(Caller caller) {
      return perSecond.orElse(usual(caller, RATE, RATE));
    }

    private long usual(Caller caller, int forCredential, int forAddress) {
      return switch (caller.kind()) {
        case CREDENTIAL -> forCredential;
        case ADDRESS -> limitAddresses ? forAddress : 0;
        case LOOPBACK -> 0;
      };
    }
  }

  /** Opens the ledgers that are in the directory. A damaged one is never replaced. */
  public Quotas(
      Settings settings, Path directory, Medium.Opener opener, SecureRandom random, Ticker ticker)
      throws IOException {
    this.settings = settings;
    memory = new MemoryBudget(settings.memory());
    this.directory = PrivateFiles.createDirectories(directory);
    long perSecond = settings.perSecond().orElse(Settings.RATE);
    rate = new RateLimit(perSecond, Math.max(perSecond, Voprf.MAX_BATCH), ticker);
    disk = new QuotaLedger.Disk(opener, random, syncs, failing);
    try {
      for (String name :
          PrivateFiles.names(directory).stream().filter(FILE.asMatchPredicate()).toList()) {
        if (name.endsWith(FileFormat.TEMPORARY_SUFFIX)) {
          Files.deleteIfExists(directory.resolve(name));
        } else {
          ledger(name, Instant.EPOCH);
        }
      }
    } catch (IOException e) {
      close();
      throw e;
    }
  }

  /** Charges for an Evaluate in the current epoch, or refuses it and charges nothing. */
  Charge evaluate(Caller caller, Parameters parameters, long epoch, int elements)
      throws IOException {
    Runnable checkRate =
        () -> {
          if (settings.rateFor(caller) > 0 && !rate.tryTake(caller, elements)) {
            throw new Refusal(
                Status.Code.RESOURCE_EXHAUSTED,
                "this caller is over its rate of "
                    + settings.rateFor(caller)
                    + " elements a second; try again");
          }
        };
    long quota = settings.elementsFor(caller, parameters.layout().layers());
    if (quota == 0) {
      checkRate.run();
      return Charge.NONE;
    }
    QuotaLedger ledger =
        ledger(
            parameters.id() + "." + epoch + ".evaluate.quota",
            parameters.epochs().startOf(epoch + 1));
    return ledger.charge(
        new QuotaLedger.Claim(
            caller.id(ledger.keyed),
            OptionalLong.empty(),
            elements,
            quota,
            () -> spent(quota, "element")),
        settings.callers(),
        checkRate);
  }

  /**
   * Charges for an upload that has passed its checks, or refuses it and charges nothing. The same
   * sealed reports may come again a few times for free, from any caller, since a device may have
   * another address by the time that it resends.
   */
  public Charge upload(
      Caller caller, Parameters parameters, long epoch, int clients, List<ByteString> sealed)
      throws IOException {
    long quota = settings.uploadsFor(caller, parameters.layout().layers());
    if (quota == 0) {
      return Charge.NONE;
    }
    QuotaLedger ledger =
        ledger(
            parameters.id() + "." + epoch + ".upload.quota",
            parameters.epochs().windowOpens(epoch));
    Hasher content = ledger.keyed.newHasher();
    sealed.forEach(report -> content.putBytes(report.asReadOnlyByteBuffer()));
    return ledger.charge(
        new QuotaLedger.Claim(
            caller.id(ledger.keyed),
            OptionalLong.of(content.hash().asLong()),
            clients,
            quota,
            () -> spent(quota, "upload")),
        settings.callers(),
        () -> {});
  }

  /** Erases the ledgers whose epochs take no more calls at {@code now}, and compacts the others. */
  public void maintain(Instant now) throws IOException {
    // A Closer runs every action even if one fails.
    try (Closer each = Closer.create()) {
      each.register(this::probeAfterFailure);
      open()
          .forEach(
              (name, ledger) ->
                  each.register(
                      now.isBefore(ledger.expires) ? ledger::tidy : () -> erase(name, ledger)));
    }
  }

  /** Returns what keeps charges from being stored, if anything. */
  public Optional<String> trouble() {
    return failing.isEmpty() ? Optional.empty() : Optional.of("quotas cannot be stored");
  }

  /** Returns a ledger that refuses new callers, if there is one. It does not block. */
  public Optional<String> crowding() {
    return ledgers.entrySet().stream()
        .filter(ledger -> ledger.getValue().isFull())
        .map(
            ledger ->
                ledger.getKey() + " refuses new callers; raise the heap or the limit on callers")
        .findFirst();
  }

  @Override
  public void close() throws IOException {
    Threads.stop(syncs);
    try (Closer each = Closer.create()) {
      open().values().forEach(each::register);
    }
  }

  /** A ledger that could not be made has no file of its own by which to find the disk working. */
  private void probeAfterFailure() throws IOException {
    if (failing.contains(directory)) {
      Reserve.requireAmpleRoom(directory);
      Reserve trial = new Reserve(directory.resolve("new.quota"));
      try {
        trial.growTo(1);
      } finally {
        trial.delete();
      }
      failing.remove(directory);
    }
  }

  private Map<String, QuotaLedger> open() {
    return Map.copyOf(ledgers);
  }

  private synchronized void erase(String name, QuotaLedger ledger) throws IOException {
    ledger.erase();
    ledgers.remove(name);
    erased.add(name);
    shareOf(name).release(epochOf(name));
  }

  @GuardedBy("this")
  private MemoryBudget.Share shareOf(String name) {
    return shares.computeIfAbsent(
        FILE.matcher(name).replaceFirst("${id}.${kind}"), unused -> memory.newShare());
  }

  private static long epochOf(String name) {
    return Long.parseLong(FILE.matcher(name).replaceFirst("${epoch}"));
  }

  @CanIgnoreReturnValue
  private QuotaLedger ledger(String name, Instant expires) throws IOException {
    QuotaLedger ledger = ledgers.get(name);
    return ledger != null ? ledger : openLedger(name, expires);
  }

  private synchronized QuotaLedger openLedger(String name, Instant expires) throws IOException {
    QuotaLedger ledger = ledgers.get(name);
    if (ledger == null) {
      if (erased.contains(name)) {
        throw QuotaLedger.epochEnded();
      }
      try {
        ledger =
            new QuotaLedger(
                directory.resolve(name), expires, disk, shareOf(name).account(epochOf(name)));
      } catch (IOException e) {
        shareOf(name).release(epochOf(name));
        failing.add(directory);
        throw e;
      }
      ledgers.put(name, ledger);
    }
    return ledger;
  }

  private static Refusal spent(long quota, String unit) {
    return new Refusal(
        Status.Code.RESOURCE_EXHAUSTED,
        "this caller's quota of "
            + quota
            + " "
            + unit
            + (quota == 1 ? "" : "s")
            + " for the epoch is spent",
        Reasons.QUOTA_SPENT,
        Map.of());
  }
}
