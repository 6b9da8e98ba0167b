/**
 * What the commands share: their base class, their context and groups of flags. Libraries name no
 * flags, so the hints here add the flags to a library's error.
 */
package nebula.cli.internal.common;
