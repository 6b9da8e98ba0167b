/** The native provider of the group and of HPKE, and the choice between it and pure Java. */
package nebula.sodium.internal;
