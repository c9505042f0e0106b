package yamlfile

import (
	"strings"

	"github.com/goccy/go-yaml/ast"
)

type anchor struct {
	node *Node
	size int
}

// builder turns the library's syntax tree into nodes.
type builder struct {
	anchors        map[string]anchor
	built, aliased int
}

func lineOf(n ast.Node) int {
	if n == nil || n.GetToken() == nil {
		return 1
	}
	return n.GetToken().Position.Line
}

func (b *builder) build(from ast.Node, depth int) (*Node, error) {
	node := &Node{Line: lineOf(from)}
	if depth > MaxDepth+1 {
		return nil, tooDeep(node.Line)
	}
	b.built++
	switch from := from.(type) {
	case nil, *ast.NullNode:
	case *ast.TagNode:
		return b.build(from.Value, depth)
	case *ast.MappingKeyNode:
		return b.build(from.Value, depth)
	case *ast.AnchorNode:
		before := b.built
		value, err := b.build(from.Value, depth)
		b.anchors[from.Name.GetToken().Value] = anchor{value, b.built - before}
		return value, err
	case *ast.AliasNode:
		return b.resolve(from.Value.GetToken().Value, node.Line)
	case *ast.LiteralNode:
		node.Text = from.Value.Value
	case *ast.StringNode:
		node.Text = from.Value
	case *ast.SequenceNode:
		node.Kind = List
		for _, value := range from.Values {
			item, err := b.build(value, depth+1)
			if err != nil {
				return nil, err
			}
			item.Tight = from.IsFlowStyle && followsComma(value)
			node.Items = append(node.Items, item)
		}
	case *ast.MappingNode:
		return node, b.fillMap(node, from.Values, depth)
	case *ast.MappingValueNode:
		return node, b.fillMap(node, []*ast.MappingValueNode{from}, depth)
	default:
		node.Text = from.GetToken().Value
	}
	return node, nil
}

func followsComma(n ast.Node) bool {
	if n == nil || n.GetToken() == nil {
		return false
	}
	t := n.GetToken()
	return t.Prev != nil && t.Prev.Value == "," && t.Value != "" && strings.HasPrefix(t.Origin, t.Value)
}

func (b *builder) resolve(name string, line int) (*Node, error) {
	target, ok := b.anchors[name]
	if !ok {
		return nil, errorAt(line, "the alias *%s has no anchor &%s above it", name, name)
	}
	b.built += target.size
	if b.aliased += target.size; b.aliased > MaxAliased {
		return nil, errorAt(line, "aliases stand for more than the limit of %d values", MaxAliased)
	}
	return target.node.clone(), nil
}

func (n *Node) clone() *Node {
	c := &Node{Line: n.Line, Kind: n.Kind, Text: n.Text, Tight: n.Tight}
	for _, key := range n.Keys {
		c.Keys = append(c.Keys, key.clone())
	}
	for _, item := range n.Items {
		c.Items = append(c.Items, item.clone())
	}
	return c
}

func (b *builder) fillMap(node *Node, pairs []*ast.MappingValueNode, depth int) error {
	node.Kind = Map
	lines := map[string]int{}
	add := func(key, value *Node) {
		lines[strings.ToLower(key.Text)] = key.Line
		node.Keys, node.Items = append(node.Keys, key), append(node.Items, value)
	}
	var merged []*Node
	for _, pair := range pairs {
		key, err := b.build(pair.Key, depth+1)
		if err != nil {
			return err
		}
		value, err := b.build(pair.Value, depth+1)
		if err != nil {
			return err
		}
		first, repeated := lines[strings.ToLower(key.Text)]
		switch {
		case pair.Key.IsMergeKey() && value.Kind == List:
			merged = append(merged, value.Items...)
		case pair.Key.IsMergeKey():
			merged = append(merged, value)
		case key.Kind != Scalar:
			return errorAt(key.Line, "a key must be a word, not a list or a map")
		case repeated:
			return errorAt(key.Line, "the key %q is also on line %d: keep one", key.Text, first)
		default:
			add(key, value)
		}
	}
	for _, defaults := range merged {
		if defaults.Kind != Map {
			return errorAt(defaults.Line, "<< can merge only maps")
		}
		for i, key := range defaults.Keys {
			if _, overridden := lines[strings.ToLower(key.Text)]; !overridden {
				add(key, defaults.Items[i])
			}
		}
	}
	return nil
}
