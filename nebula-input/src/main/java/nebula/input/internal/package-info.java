/**
 * Reads records from the files that users export: CSV, plain lists and JSON. {@link
 * nebula.input.internal.RecordFile} detects what its settings leave open. An error names the line,
 * and carries the settings that could put it right.
 */
package nebula.input.internal;
