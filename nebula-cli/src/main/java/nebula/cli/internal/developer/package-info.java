/**
 * The commands of someone who adds Nebula to an app. They make, explain and pin collection files,
 * and encode and send reports.
 */
package nebula.cli.internal.developer;
