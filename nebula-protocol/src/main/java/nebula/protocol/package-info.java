/**
 * Collection files as apps load them. A collection holds the public parameters of one question, and
 * loading it checks that they meet their privacy budget.
 */
package nebula.protocol;
