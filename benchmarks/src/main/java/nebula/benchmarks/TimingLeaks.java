package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.math.Stats;
import com.google.common.primitives.Doubles;
import java.math.BigInteger;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.function.Function;
import java.util.stream.IntStream;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Polynomial;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Voprf;
import nebula.sodium.internal.CryptoProvider;
import picocli.CommandLine.Command;

/**
 * A check in the manner of dudect: each operation is timed on a fixed, extreme secret and on random
 * ones, in random order, and Welch's t says whether the two can be told apart.
 */
@Command(
    name = "timing",
    description = "Looks for running times that depend on secrets. Fails if it finds one.")
final class TimingLeaks implements Callable<Integer> {
  private static final double LEAK = 10;

  private final Random order = new Random();

  @Override
  public Integer call() throws Exception {
    Scalar x = Scalar.random(new SecureRandom());
    BigInteger modulus = BigInteger.TWO.pow(255).subtract(BigInteger.valueOf(19));
    double control =
        largestT(
            "control: BigInteger.modPow",
            20_000,
            secret -> () -> BigInteger.TEN.modPow(new BigInteger(1, secret), modulus));
    double worst =
        Doubles.max(
            largestT("inversion, by scalar", 200_000, secret -> Scalar.reduce(secret)::invert),
            largestT(
                "a share, by coefficients",
                400_000,
                secret -> {
                  Polynomial polynomial =
                      Polynomial.of(Collections.nCopies(Workload.THRESHOLD, Scalar.reduce(secret)));
                  return () -> polynomial.at(x).encode();
                }));
    for (CryptoProvider provider : CryptoProvider.values()) {
      worst = Math.max(worst, largestT(provider));
    }
    Preconditions.checkState(control > LEAK, "the check cannot see a known leak on this machine");
    return worst > LEAK ? 1 : 0;
  }

  /**
   * Checks each operation that gives a secret to the provider. Every sample gets public inputs of
   * its own. Otherwise a fixed key would also fix values that may take variable time: a proof's
   * public weights, and whether the JDK's AES has just seen the same message key.
   */
  private double largestT(CryptoProvider provider) throws Exception {
    Primitives primitives = provider.primitives();
    Voprf voprf = primitives.voprf();
    byte[] info = new byte[0];
    byte[] otherKey = HpkeKey.generate(primitives.random()).publicKey();
    return Doubles.max(
        largestT(provider + ": Evaluate, by key", 30_000, secret -> evaluation(voprf, secret, 1)),
        largestT(provider + ": a batch, by key", 15_000, secret -> evaluation(voprf, secret, 3)),
        largestT(
            provider + ": Blind, by input", 60_000, secret -> () -> voprf.blind(List.of(secret))),
        // The message opens under neither kind of key, so both take the same path.
        largestT(
            provider + ": HPKE open, by key",
            60_000,
            secret -> {
              HpkeKey key = HpkeKey.insecureImport(secret);
              Span sealed = Span.of(primitives.hpke().seal(otherKey, info, new byte[32]).bytes());
              return () -> primitives.hpke().open(key, info, sealed);
            }));
  }

  private static Callable<?> evaluation(Voprf voprf, byte[] secret, int elements) {
    Voprf.Key key = voprf.insecureKey(Scalar.reduce(secret));
    List<byte[]> blinded =
        voprf.blind(Collections.nCopies(elements, new byte[32])).blindedElements();
    return () -> key.evaluate(blinded);
  }

  /** Over several cuts of the slow tail, which is noise. */
  private double largestT(String name, int samples, Function<byte[], Callable<?>> prepare)
      throws Exception {
    // All inputs are made first, so that making them leaves no trace in what is timed.
    boolean[] fixed = new boolean[samples];
    List<Callable<?>> operations = new ArrayList<>();
    for (int i = 0; i < samples; i++) {
      fixed[i] = order.nextBoolean();
      byte[] secret = new byte[32];
      order.nextBytes(secret);
      operations.add(prepare.apply(fixed[i] ? Arrays.copyOf(new byte[] {1}, 32) : secret));
    }
    System.gc();
    long[] nanos = new long[samples];
    for (int i = 0; i < samples; i++) {
      long start = System.nanoTime();
      requireNonNull(operations.get(i).call());
      nanos[i] = System.nanoTime() - start;
    }
    int warm = samples / 4;
    long[] sorted = Arrays.stream(nanos, warm, samples).sorted().toArray();
    double largest = 0;
    for (double kept : new double[] {0.5, 0.9, 0.99}) {
      long cut = sorted[(int) (kept * sorted.length)];
      Function<Boolean, Stats> times =
          kind ->
              Stats.of(
                  IntStream.range(warm, samples)
                      .filter(i -> fixed[i] == kind && nanos[i] <= cut)
                      .mapToLong(i -> nanos[i]));
      Stats a = times.apply(true);
      Stats b = times.apply(false);
      // A class that lies wholly above the cut is as plain a leak as there can be.
      double t =
          Math.min(a.count(), b.count()) < 2
              ? Double.POSITIVE_INFINITY
              : Math.abs(a.mean() - b.mean())
                  / Math.sqrt(
                      a.sampleVariance() / (double) a.count()
                          + b.sampleVariance() / (double) b.count());
      largest = Math.max(largest, t);
    }
    Benchmarks.print(
        "%-30s |t| = %7.1f over %,d samples%s",
        name, largest, sorted.length, largest > LEAK ? ": leaks" : "");
    return largest;
  }
}
