using CsCheck;
using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class StorageTests
{
    // Few distinct bytes, so that prefixes nest and share branches.
    private static readonly Gen<Address> Addresses = Gen
        .Bool.SelectMany(v6 => Gen.OneOf<byte>(0, 0, 0, 1, 128, 255).Array[v6 ? 16 : 4])
        .Select(bytes => Address.Read(bytes));

    [Fact]
    public void The_trie_agrees_with_a_search_of_every_prefix() =>
        Gen.Select(
                Addresses
                    .SelectMany(address => Gen.Int[0, address.BitCount].Select(length => new Prefix(address, length)))
                    .Array[0, 80],
                Addresses.Array[40]
            )
            .Holds(200, sample =>
            {
                (Prefix[] prefixes, Address[] probes) = sample;
                var table = new LpmTrie();
                Dictionary<Prefix, int> model = [];
                foreach ((int i, Prefix prefix) in prefixes.Index())
                {
                    table.Set(prefix, model[prefix.Network] = i);
                    if (i % 7 == 6 && model.Remove(prefixes[i / 2].Network))
                        table.Set(prefixes[i / 2], LpmTrie.None);
                    if (i % 5 == 4 && model.Remove(prefixes[i - i % 2].Network, out int value))
                    {
                        Assert.Equal(value, table.Remove(prefixes[i - i % 2]));
                        table.Reclaim();
                    }
                }

                foreach (Address probe in probes.Concat(prefixes.Select(prefix => prefix.Address)))
                {
                    IEnumerable<int> covering = model
                        .Where(entry =>
                            new System.Net.IPNetwork(entry.Key.Address.ToIPAddress(), entry.Key.Length) is var network
                            && entry.Key.Address.IsV6 == probe.IsV6
                            && network.Contains(probe.ToIPAddress())
                        )
                        .OrderByDescending(entry => entry.Key.Length)
                        .Select(entry => entry.Value);
                    Assert.Equal(covering.FirstOrDefault(LpmTrie.None), table.Find(probe));
                }

                Assert.Equal(model, table.Entries().ToDictionary());
            });

    [Fact]
    public void A_walk_meets_each_lasting_prefix_once_while_others_come_and_go() =>
        Addresses
            .SelectMany(address => Gen.Int[0, address.BitCount].Select(length => new Prefix(address, length).Network))
            .Array[2000, 3000]
            .Holds(10, sample =>
            {
                Prefix[] prefixes = [.. sample.Distinct()];
                Prefix[] lasting = prefixes[..(prefixes.Length / 2)];
                Prefix[] passing = prefixes[lasting.Length..];
                var table = new LpmTrie();
                Array.ForEach(prefixes, prefix => table.Set(prefix, 0));

                List<Prefix> met = [];
                foreach (Prefix prefix in table.Prefixes())
                {
                    met.Add(prefix);
                    table.Remove(passing[met.Count % passing.Length]);
                    table.Reclaim();
                    table.Set(passing[met.Count / 2 % passing.Length], 0);
                }

                Assert.Equal(table.Entries().Select(entry => entry.Prefix).Intersect(lasting), met.Except(passing));
                Assert.Distinct(met);
            });

    [Fact]
    public async Task A_reader_finds_every_old_entry_while_the_tables_grow()
    {
        var (prefixes, keys) = (new LpmTrie(), new HashIndex());
        static Address Host(int i) => Address.Read(Be32(i * 2654435761L));
        int added = 0;
        Task writer = Task.Run(() =>
        {
            for (int i = 1; i <= 100_000; i++)
            {
                prefixes.Set(Prefix.Host(Host(i)), i);
                keys.Set((ulong)i << 32, i);
                Volatile.Write(ref added, i);
            }
        });

        for (var random = new Random(1); !writer.IsCompleted; )
        {
            if (random.Next(Volatile.Read(ref added) + 1) is var i and > 0)
                Assert.Equal((i, i), (prefixes.Find(Host(i)), keys.Find((ulong)i << 32)));
        }

        await writer;
        Assert.Equal(
            (100_000, 100_000, HashIndex.None),
            (prefixes.Entries().Count(), keys.Keys().Count(), keys.Find(5))
        );
    }
}
