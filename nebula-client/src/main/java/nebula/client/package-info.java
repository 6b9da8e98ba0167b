/**
 * The library that apps embed. {@link nebula.client.NebulaClient} reports for one client, and
 * {@link nebula.client.BulkSender} for many. The classes here adapt the internal packages to a
 * surface that stays compatible.
 */
package nebula.client;
