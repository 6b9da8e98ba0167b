/**
 * When reports are delivered. Participant, BulkClient and DummySender make reports, and Outbox
 * hands the stored ones to the transport. TrySchedule alone decides when a stored report is tried.
 */
package nebula.client.internal.delivery;
