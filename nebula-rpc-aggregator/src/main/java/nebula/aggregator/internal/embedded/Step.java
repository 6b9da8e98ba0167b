package nebula.aggregator.internal.embedded;

import java.io.IOException;

/** Work that may fail on storage. */
interface Step<T> {
  T run() throws IOException;
}
