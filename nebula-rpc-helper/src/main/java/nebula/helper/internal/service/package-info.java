/**
 * This package is the helper's face to clients. It joins the helper's store to the callers' quotas,
 * as one service that gRPC and the Connect protocol both serve.
 */
package nebula.helper.internal.service;
