export * from "@further/testing"
