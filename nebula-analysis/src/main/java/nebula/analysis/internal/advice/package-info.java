/** Chooses a collection's kind, attributes and threshold from a sample of stand-in data. */
package nebula.analysis.internal.advice;
