package main

import (
	"errors"
	"fmt"
	"slices"

	pb "example/gen/nebula/v1"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/oprf"
	"github.com/cloudflare/circl/zk/dleq"
)

// evaluator makes the Evaluate call.
type evaluator func(*pb.EvaluateRequest) (*pb.EvaluateResponse, error)

// randomnessOf returns each layer's VOPRF output, once the server's proof has been checked.
func randomnessOf(c *pb.Collection, epoch uint64, layers [][]byte, evaluate evaluator) ([][]byte, error) {
	pins := c.GetPins().GetRandomnessKeys()
	pin := slices.IndexFunc(pins, func(key *pb.EpochKey) bool { return key.Epoch == epoch })
	if len(pins) > 0 && pin < 0 {
		return nil, fmt.Errorf("the collection pins no randomness key for epoch %d", epoch)
	}

	// The library asks for a key before blinding and does not use it, so the generator stands in.
	key := &oprf.PublicKey{}
	check(key.UnmarshalBinary(oprf.SuiteRistretto255, must(group.Ristretto255.Generator().MarshalBinaryCompress())))
	state, blinded, err := oprf.NewVerifiableClient(oprf.SuiteRistretto255, key).Blind(voprfInputs(c, epoch, layers))
	if err != nil {
		return nil, err
	}
	request := &pb.EvaluateRequest{CollectionId: c.Id, Epoch: epoch}
	for _, element := range blinded.Elements {
		request.BlindedElements = append(request.BlindedElements, must(element.MarshalBinaryCompress()))
	}
	response, err := evaluate(request)
	if err != nil {
		return nil, err
	}
	publicKey := response.PublicKey
	if pin >= 0 {
		publicKey = pins[pin].PublicKey
	}

	evaluation := &oprf.Evaluation{Proof: &dleq.Proof{}}
	err = errors.Join(key.UnmarshalBinary(oprf.SuiteRistretto255, publicKey),
		evaluation.Proof.UnmarshalBinary(group.Ristretto255, response.Proof))
	for _, bytes := range response.EvaluatedElements {
		element := group.Ristretto255.NewElement()
		if element.UnmarshalBinary(bytes) != nil || element.IsIdentity() {
			err = errors.New("an evaluated element is not valid")
		}
		evaluation.Elements = append(evaluation.Elements, element)
	}
	if err != nil {
		return nil, err
	}
	return oprf.NewVerifiableClient(oprf.SuiteRistretto255, key).Finalize(state, evaluation)
}
