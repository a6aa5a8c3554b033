using Plait.Dtls;
using Plait.Dtls.Handshakes;
using Plait.Engine.Tables;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Components;

internal enum ChangeKind
{
    Added,
    Removed,
    Changed,
}

internal sealed record Change(ChangeKind Kind, string Part, string Detail)
{
    public override string ToString() => $"{"+-~"[(int)Kind]} {Part}{(Detail.Length == 0 ? "" : ": ")}{Detail}";
}

/// <summary>How a file differs from what a node runs.</summary>
internal sealed class ConfigDiff
{
    public const int MaxListed = 10_000;

    private readonly List<Change> _changes = [];
    private readonly Outline _old,
        _next;

    public ConfigDiff(RunningConfig current, NodeSettings node, Fib fib)
    {
        Fib running = current.Fib;
        (_old, _next) = (new Outline(current.Settings, running), new Outline(node, fib));
        CompareParts();
        CompareKeys(current.Dtls, running, fib);
        CompareOrder(running, fib);
        foreach (Reflector next in node.Bgp?.Reflectors ?? [])
        {
            if (current.Settings.Bgp?.Reflectors.Any(old => old.ToString() == next.ToString() && old != next) == true)
                Add(ChangeKind.Changed, "bgp", $"the password of {next}");
        }

        foreach (string name in running.Interfaces.Concat(fib.Interfaces).Select(one => one.Name).Distinct())
            CompareRoutes(name, Routes(running, name), Routes(fib, name));
        Merge(
            Labels(running, _old),
            Labels(fib, _next),
            key => $"label {key.Label}{(key.From is null ? "" : $" from {key.From}")}",
            _old.Action,
            _next.Action
        );
    }

    /// <summary>The first <see cref="MaxListed"/>.</summary>
    public IReadOnlyList<Change> Changes => _changes;

    public int Total { get; private set; }

    private static IEnumerable<((bool, UInt128, int), int)> Routes(Fib fib, string name) =>
        Array
            .Find(fib.Interfaces, one => one.Name == name)
            ?.StaticRoutes.Entries()
            .Select(route => ((route.Prefix.Address.IsV6, route.Prefix.Address.Bits, route.Prefix.Length), route.Value))
        ?? [];

    private static ((uint Label, string? From) Key, LabelAction Action)[] Labels(Fib fib, Outline outline) =>
        [
            .. fib
                .Labels.Entries()
                .Select(row => (Key: (row.Label, outline.Source(row.From)), row.Action))
                .OrderBy(row => row.Key),
        ];

    private void Add(ChangeKind kind, string part, string detail = "")
    {
        if (Total++ < MaxListed)
            _changes.Add(new Change(kind, part, detail));
    }

    private void CompareParts()
    {
        Dictionary<string, Part> old = _old.Parts.ToDictionary(part => part.Name);
        foreach (Part part in _next.Parts)
        {
            if (!old.Remove(part.Name, out Part? before))
            {
                Add(ChangeKind.Added, part.Name);
                continue;
            }

            foreach (
                ((string key, object? was), (_, object? now)) in before
                    .Keys.Zip(part.Keys)
                    .Where(pair => Part.Word(pair.First.Value) != Part.Word(pair.Second.Value))
            )
                Add(ChangeKind.Changed, part.Name, $"{key}: {Part.Word(was)} -> {Part.Word(now)}");
        }

        foreach (string name in old.Keys)
            Add(ChangeKind.Removed, name);
    }

    private void CompareKeys(DtlsTable? sessions, Fib running, Fib fib)
    {
        if (sessions is null)
            return;

        Dictionary<string, string> seen = [];
        foreach (Tunnel tunnel in running.Tunnels.Where(tunnel => tunnel.Settings.Dtls is not null))
            Compare(
                $"tunnel {tunnel.Settings.Name}",
                tunnel,
                fib.FindTunnel(tunnel.Id),
                sessions[tunnel.Index].KeyStamp
            );
        if (sessions.Template is { } template)
            Compare(Outline.Template, template, fib.Templates.FirstOrDefault(), sessions.TemplateKeyStamp);

        // Where a path has changed, that is what is listed.
        void Compare(string part, Tunnel old, Tunnel? next, string? stamp)
        {
            DtlsSettings keys = old.Settings.Dtls!;
            if (next?.Settings.Dtls?.Files.SequenceEqual(keys.Files) == true && KeyRing.Stamp(keys, seen) != stamp)
                Add(ChangeKind.Changed, part, "the contents of its key files");
        }
    }

    // The first service that matches takes a packet.
    private void CompareOrder(Fib running, Fib fib)
    {
        ServiceId[] before = Array.ConvertAll(running.Services.All, service => service.Id);
        ServiceId[] after = Array.ConvertAll(fib.Services.All, service => service.Id);
        if (!before.Intersect(after).SequenceEqual(after.Intersect(before)))
            Add(ChangeKind.Changed, "detnet", "the order of the services");
    }

    private void CompareRoutes(
        string name,
        IEnumerable<((bool V6, UInt128 Bits, int Length), int)> old,
        IEnumerable<((bool V6, UInt128 Bits, int Length), int)> next
    ) =>
        Merge(
            old,
            next,
            key => $"route {new Prefix(new Address(key.Bits, key.V6), key.Length)} of {name}",
            _old.Vias,
            _next.Vias
        );

    /// <summary>Walks two tables that are in the order of their keys, so that their size costs no memory.</summary>
    private void Merge<TKey, TValue>(
        IEnumerable<(TKey Key, TValue Value)> old,
        IEnumerable<(TKey Key, TValue Value)> next,
        Func<TKey, string> name,
        Func<TValue, string> was,
        Func<TValue, string> now
    )
        where TKey : IComparable<TKey>
    {
        using IEnumerator<(TKey Key, TValue Value)> left = old.GetEnumerator(),
            right = next.GetEnumerator();
        for ((bool hasLeft, bool hasRight) = (left.MoveNext(), right.MoveNext()); hasLeft || hasRight; )
        {
            int order =
                !hasRight ? -1
                : !hasLeft ? 1
                : left.Current.Key.CompareTo(right.Current.Key);
            if (order < 0)
                Add(ChangeKind.Removed, name(left.Current.Key));
            else if (order > 0)
                Add(ChangeKind.Added, name(right.Current.Key), now(right.Current.Value));
            else if ((was(left.Current.Value), now(right.Current.Value)) is var (before, after) && before != after)
                Add(ChangeKind.Changed, name(left.Current.Key), $"{before} -> {after}");
            (hasLeft, hasRight) = (order > 0 ? hasLeft : left.MoveNext(), order < 0 ? hasRight : right.MoveNext());
        }
    }
}
