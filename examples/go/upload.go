package main

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	pb "example/gen/nebula/v1"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/protobuf/proto"
)

// reportOnce stores the epoch's upload unless the epoch is used, and sends what is stored.
// The empty file ID.EPOCH.v1 marks a used epoch for good, and ID.EPOCH.v1.upload waits for the helper.
func reportOnce(c *pb.Collection, epoch uint64, helper, directory string, values []string) error {
	if err := os.MkdirAll(directory, 0o700); err != nil {
		return err
	}
	err := store(c, epoch, helper, filepath.Join(directory, fmt.Sprintf("%s.%d.v1", c.Id, epoch)), values)
	if errors.Is(err, fs.ErrExist) {
		fmt.Println("this epoch already has its record")
		err = nil
	}
	for _, name := range must(fs.Glob(os.DirFS(directory), c.Id+".*.v1.upload")) {
		err = errors.Join(err, send(c, helper, filepath.Join(directory, name)))
	}
	return err
}

func store(c *pb.Collection, epoch uint64, helper, marker string, values []string) error {
	if _, err := os.Stat(marker); err == nil {
		return fs.ErrExist
	}
	key, err := sealingKey(c, epoch)
	if err != nil {
		return err
	}
	pack, err := prepare(c, epoch, values, func(request *pb.EvaluateRequest) (*pb.EvaluateResponse, error) {
		response := &pb.EvaluateResponse{}
		return response, call(helper, "RandomnessService/Evaluate", must(proto.Marshal(request)), response)
	})
	if err != nil {
		return err
	}
	// Only one process can create the marker, and only that one draws.
	if err := create(marker, nil); err != nil {
		return err
	}
	if err := create(marker+".part", must(proto.Marshal(newUpload(c, epoch, key, pack, drawPpm())))); err != nil {
		return err
	}
	return os.Rename(marker+".part", marker+".upload")
}

// create writes a new file, and returns once the file and its name are on disk.
func create(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	directory := must(os.Open(filepath.Dir(path)))
	return errors.Join(err, file.Sync(), file.Close(), directory.Sync(), directory.Close())
}

// send uploads a stored request. The file stays for the next run unless the helper has it or never will.
func send(c *pb.Collection, helper, path string) error {
	stored, err := os.ReadFile(path)
	upload := &pb.UploadRequest{}
	if err := errors.Join(err, proto.Unmarshal(stored, upload)); err != nil {
		return err
	}
	schedule := c.Schedule
	end := schedule.Start.GetSeconds() + int64(upload.Epoch+1)*schedule.EpochLength.GetSeconds()
	if time.Now().Unix() >= end+schedule.Grace.GetSeconds() {
		return os.Remove(path)
	}
	err = call(helper, "HelperService/Upload", stored, &pb.UploadResponse{})
	if err == nil {
		fmt.Println("uploaded")
	} else if refused, ok := errors.AsType[*refusal](err); !ok || !slices.Contains(finalReasons, refused.reason()) {
		return err
	}
	return errors.Join(err, os.Remove(path))
}

var finalReasons = []string{"EPOCH_CLOSED", "FINGERPRINT_MISMATCH", "WRONG_SEALING_KEY"}

// refusal is an error of the Connect protocol.
type refusal struct {
	Code, Message string
	Details       []struct{ Type, Value string }
}

func (r *refusal) reason() string {
	info := &errdetails.ErrorInfo{}
	for _, detail := range r.Details {
		value, err := base64.RawStdEncoding.DecodeString(detail.Value)
		if detail.Type == "google.rpc.ErrorInfo" && err == nil && proto.Unmarshal(value, info) == nil {
			return info.Reason
		}
	}
	return ""
}

func (r *refusal) Error() string {
	return fmt.Sprintf("the helper refused: %q %q %q", r.Code, r.reason(), r.Message)
}

var web = &http.Client{
	Timeout:       30 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// call makes one unary call of the Connect protocol, with the token in NEBULA_TOKEN if there is one.
func call(helper, method string, body []byte, result proto.Message) error {
	request, err := http.NewRequest("POST", strings.TrimSuffix(helper, "/")+"/nebula.v1."+method, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("content-type", "application/proto")
	if token := os.Getenv("NEBULA_TOKEN"); token != "" {
		request.Header.Set("authorization", "Bearer "+token)
	}
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, 1<<20))
	if err != nil {
		return err
	}
	if response.StatusCode == http.StatusOK && response.Header.Get("content-type") == "application/proto" {
		return proto.Unmarshal(answer, result)
	}
	if refused := (&refusal{}); json.Unmarshal(answer, refused) == nil {
		return refused
	}
	return fmt.Errorf("something other than a helper answered, with status %d", response.StatusCode)
}
