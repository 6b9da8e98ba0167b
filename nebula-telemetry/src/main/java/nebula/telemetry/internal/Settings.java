package nebula.telemetry.internal;

import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.Optional;
import java.util.function.BiConsumer;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.HttpSettings;

/**
 * What an app has told the builder about its helper and its device.
 *
 * @param listener takes each fault with the id of its collection, if it has one
 */
public record Settings(
    String helper,
    HttpSettings http,
    Path directory,
    Duration closeTimeout,
    Clock clock,
    boolean enabledByDefault,
    BiConsumer<Optional<String>, ClientFailure> listener) {}
