package nebula.cli.internal.common;

import java.util.stream.Collectors;
import nebula.input.internal.InputException;
import nebula.results.internal.Quantiles;

/**
 * Names the flags that put right an error of the file reader or the analysis, which know no flags.
 */
public final class InputHints {
  private InputHints() {}

  /** Returns what to print after the failure's message, or the empty string. */
  public static String of(Throwable failure) {
    if (failure instanceof InputException input && !input.remedies().isEmpty()) {
      return input.remedies().stream()
          .map(InputHints::flag)
          .collect(Collectors.joining(" or ", " (", ")"));
    }
    return failure instanceof Quantiles.NotNumericException
        ? "; --attribute names the numeric one"
        : "";
  }

  /** Returns the note for a column that seems to hold counts, but was not read as such. */
  public static String countColumn(String name) {
    return "Each row was read as one client. If \"%s\" says how many clients a row stands for, add %s."
        .formatted(
            name, flag(new InputException.Remedy(InputException.Setting.COUNT_COLUMN, name)));
  }

  private static String flag(InputException.Remedy remedy) {
    String flag =
        switch (remedy.setting()) {
          case COLUMNS -> "--columns";
          case COUNT_COLUMN -> "--count-column";
          case KIND -> "--input";
          case RECORDS -> "--records";
          case ENCODING -> "--encoding";
          case DELIMITER -> "--delimiter";
          case SKIP_LINES -> "--skip-lines";
          case THOUSANDS -> "--thousands";
        };
    String value = remedy.value();
    // Punctuation is quoted, as the user would type it in a shell.
    return value.isEmpty()
        ? flag
        : flag + " " + (value.matches("[\\w-]+") ? value : "'" + value.replace("'", "'\\''") + "'");
  }
}
