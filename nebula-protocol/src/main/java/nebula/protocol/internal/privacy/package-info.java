/**
 * The arithmetic of the guarantee in docs/privacy.md. The accountant says what a set of parameters
 * spends, the noise is sampled exactly, and the estimates turn counts of reports into numbers of
 * clients.
 */
package nebula.protocol.internal.privacy;
