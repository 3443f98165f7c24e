"""Scoring a treebank against gold trees and target text."""
