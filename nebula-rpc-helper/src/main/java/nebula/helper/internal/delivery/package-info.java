/**
 * How a frozen epoch reaches the aggregator. Its distinct sealed reports go out in an order that a
 * stored secret fixes, so every try sends the same sequence.
 */
package nebula.helper.internal.delivery;
