using System.Diagnostics.CodeAnalysis;
using Plait.Wire;

namespace Plait.Engine.Storage;

/// <summary>
/// Longest-prefix match for both families: a path-compressed binary trie in a list of structs, at most two nodes a
/// prefix. One thread may change it while others look up, since a change ends in a single published index.
/// </summary>
internal sealed class LpmTrie
{
    public const int None = -1;

    // The roots are nobody's children, so 0 can mean "no child".
    private const int V4Root = 0,
        V6Root = 1,
        NoChild = 0;

    private readonly BlockList<Node> _nodes = new();
    private readonly FreeList _free = new();

    // The nodes down to the prefix last set. Routes mostly come in order, so the next can start near there.
    private readonly List<int> _way = [];

    public LpmTrie()
    {
        _nodes.Put(V4Root, new Node { Value = None });
        _nodes.Put(V6Root, new Node { Value = None });
    }

    /// <summary>The value of the longest prefix that covers the address, or <see cref="None"/>.</summary>
    public int Find(Address address) => Find(address, out _);

    /// <summary>The same, with that prefix's length, which is <see cref="None"/> too if there is none.</summary>
    public int Find(Address address, out int length)
    {
        int best = None;
        int bestLength = None;
        int at = address.IsV6 ? V6Root : V4Root;
        do
        {
            ref Node node = ref _nodes[at];
            if (CommonLength(node.Bits, address.Bits) < node.Length)
                break;
            if (node.Value is var value and not None)
            {
                best = value;
                bestLength = node.Length;
            }

            at = Volatile.Read(ref node.Child(address.Bits));
        } while (at != NoChild);
        length = bestLength;
        return best;
    }

    /// <summary>The length of the longest prefix that covers the address, or <see cref="None"/>.</summary>
    public int FindLength(Address address)
    {
        Find(address, out int length);
        return length;
    }

    /// <summary>The value of the longest prefix that covers all of this one, or <see cref="None"/>.</summary>
    public int FindCover(Prefix prefix) => FindCover(prefix, out _);

    /// <summary>The same, with that prefix's length, which is <see cref="None"/> too if there is none.</summary>
    public int FindCover(Prefix prefix, out int length)
    {
        (Prefix cover, int value) = Covering(prefix).LastOrDefault((default, None));
        length = value == None ? None : cover.Length;
        return value;
    }

    /// <summary>The entries that cover all of a prefix, from the shortest.</summary>
    public IEnumerable<(Prefix Prefix, int Value)> Covering(Prefix prefix)
    {
        int at = prefix.Address.IsV6 ? V6Root : V4Root;
        do
        {
            Node node = _nodes[at];
            if (node.Length > Math.Min(prefix.Length, CommonLength(node.Bits, prefix.Address.Bits)))
                yield break;
            if (node.Value != None)
                yield return (new Prefix(new Address(node.Bits, prefix.Address.IsV6), node.Length), node.Value);
            at = node.Child(prefix.Address.Bits);
        } while (at != NoChild);
    }

    /// <summary>The entries that a prefix covers, in address order.</summary>
    public IEnumerable<(Prefix Prefix, int Value)> Within(Prefix prefix)
    {
        int at = prefix.Address.IsV6 ? V6Root : V4Root;
        while (_nodes[at].Length < prefix.Length)
        {
            if ((at = _nodes[at].Child(prefix.Address.Bits)) == NoChild)
                return [];
        }

        return CommonLength(_nodes[at].Bits, prefix.Address.Bits) < prefix.Length ? [] : Below(at, prefix.Address.IsV6);
    }

    /// <summary>Adds or replaces a prefix's value, and returns the one that it had.</summary>
    public int Set(Prefix prefix, int value)
    {
        UInt128 bits = prefix.Network.Address.Bits;
        int parent = NearestAbove(prefix);
        while (_nodes[parent].Length < prefix.Length)
        {
            int child = _nodes[parent].Child(bits);
            int common =
                child == NoChild ? prefix.Length : Math.Min(prefix.Length, CommonLength(_nodes[child].Bits, bits));
            if (child == NoChild || common < _nodes[child].Length)
            {
                // The new node is whole, with the old child under it, before readers can reach it.
                var node = new Node
                {
                    Bits = bits & Prefix.Mask(common),
                    Length = common,
                    Value = None,
                };
                if (child != NoChild)
                    node.Child(_nodes[child].Bits) = child;
                _nodes.Put(child = _free.Take() ?? _nodes.Count, node);
                Volatile.Write(ref _nodes[parent].Child(bits), child);
            }

            _way.Add(parent = child);
        }

        return Interlocked.Exchange(ref _nodes[parent].Value, value);
    }

    /// <summary>The value of this very prefix.</summary>
    public int Get(Prefix prefix) => Locate(prefix) is var (_, _, at) ? _nodes[at].Value : None;

    /// <summary>Returns the value that the prefix had.</summary>
    public int Remove(Prefix prefix)
    {
        if (Locate(prefix) is not var (grandparent, parent, at))
            return None;
        int value = Interlocked.Exchange(ref _nodes[at].Value, None);
        _way.Clear();
        Prune(parent, at);
        Prune(grandparent, parent);
        return value;
    }

    /// <summary>Lets the nodes of removed prefixes be used again, once no reader can be on one.</summary>
    public void Reclaim() => _free.Reclaim();

    /// <summary>Every prefix with its value, in address order, IPv4 first.</summary>
    public IEnumerable<(Prefix Prefix, int Value)> Entries() =>
        Below(V4Root, v6: false).Concat(Below(V6Root, v6: true));

    /// <summary>
    /// Every prefix, in the same order. The table may change while the walk is paused. A prefix that stays all along
    /// comes exactly once, and one that comes or goes meanwhile may or may not.
    /// </summary>
    public IEnumerable<Prefix> Prefixes() => Walk(V4Root, v6: false).Concat(Walk(V6Root, v6: true));

    private static int CommonLength(UInt128 a, UInt128 b) => (int)UInt128.LeadingZeroCount(a ^ b);

    // A node's index may be given to another prefix during a pause, so each batch finds its place by the last prefix.
    private IEnumerable<Prefix> Walk(int root, bool v6)
    {
        const int BatchSize = 256;
        List<Prefix> batch = [];
        Prefix? last = null;
        do
        {
            batch.Clear();
            batch.AddRange(Below(root, v6, after: last).Take(BatchSize).Select(entry => entry.Prefix));
            foreach (Prefix prefix in batch)
            {
                last = prefix;
                yield return prefix;
            }
        } while (batch.Count == BatchSize);
    }

    private IEnumerable<(Prefix Prefix, int Value)> Below(int top, bool v6, Prefix? after = null)
    {
        var pending = new Stack<int>([top]);
        while (pending.TryPop(out int next))
        {
            Node node = _nodes[next];
            if (after is { } passed && node.LastAddress < passed.Address.Bits)
                continue;
            if (node.Value != None && (after is null || node.ComesAfter(after.Value)))
                yield return (new Prefix(new Address(node.Bits, v6), node.Length), node.Value);
            if (node.One != NoChild)
                pending.Push(node.One);
            if (node.Zero != NoChild)
                pending.Push(node.Zero);
        }
    }

    private int NearestAbove(Prefix prefix)
    {
        int root = prefix.Address.IsV6 ? V6Root : V4Root;
        if (_way.Count == 0 || _way[0] != root)
        {
            _way.Clear();
            _way.Add(root);
        }

        while (
            _nodes[_way[^1]] is var last
            && last.Length > Math.Min(prefix.Length, CommonLength(last.Bits, prefix.Address.Bits))
        )
            _way.RemoveAt(_way.Count - 1);
        return _way[^1];
    }

    private (int Grandparent, int Parent, int At)? Locate(Prefix prefix)
    {
        int grandparent = V4Root;
        int parent = V4Root;
        int at = prefix.Address.IsV6 ? V6Root : V4Root;
        while (_nodes[at].Length < prefix.Length)
        {
            grandparent = parent;
            parent = at;
            at = _nodes[at].Child(prefix.Address.Bits);
            if (at == NoChild)
                return null;
        }

        return _nodes[at].Length == prefix.Length && _nodes[at].Bits == prefix.Network.Address.Bits
            ? (grandparent, parent, at)
            : null;
    }

    // A node with no value is needed only where two branches meet.
    private void Prune(int parent, int at)
    {
        Node node = _nodes[at];
        if (at <= V6Root || node.Value != None || (node.Zero != NoChild && node.One != NoChild))
            return;
        Volatile.Write(ref _nodes[parent].Child(node.Bits), node.Zero + node.One);
        _free.Retire(at);
    }

    private struct Node
    {
        public UInt128 Bits;
        public int Length;
        public int Value;
        public int Zero;
        public int One;

        public readonly UInt128 LastAddress => Bits | ~Prefix.Mask(Length);

        public readonly bool ComesAfter(Prefix other) =>
            Bits > other.Address.Bits || (Bits == other.Address.Bits && Length > other.Length);

        /// <summary>
        /// The branch for the bit after this node's prefix. A /128 has no children, so any bit will do.
        /// </summary>
        [UnscopedRef]
        public ref int Child(UInt128 bits)
        {
            ulong half = Length < 64 ? (ulong)(bits >> 64) : (ulong)bits;
            return ref (long)(half << Length) < 0 ? ref One : ref Zero;
        }
    }
}
