using System.Text;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Tests.Bgp;

namespace Plait.Fuzz;

/// <summary>
/// A node's file. What passes the checks must make tables, and what does not must have an error.
/// </summary>
internal sealed class FileTarget : ITarget
{
    public IEnumerable<byte[]> Seeds =>
        [
            .. Repository.Files("examples", "*.yaml").Select(file => File.ReadAllBytes(Repository.At(file))),
            Encoding.UTF8.GetBytes(
                $"version: 1\ninterfaces: {{red: &same {{}}, blue: *same}}\nbgp: {{as: 1, local: 198.18.0.1, reflectors: 198.18.0.2, accept: 198.18.0.0/24, tunnel: {{probe: true}}, vpns: [{Client.Red}]}}"
            ),
        ];

    public void Run(byte[] input)
    {
        var file = ConfigFile.Parse(input, "node.yaml");
        Assert.Equal(file.Config is null, file.Diagnostics.Any(diagnostic => !diagnostic.IsWarning));
        Assert.DoesNotContain(
            file.Diagnostics.SelectMany(diagnostic => diagnostic.Format("node.yaml")),
            char.IsControl
        );
        if (file.Config is { } config)
            FibBuilder.Build(config, workers: 1);
    }
}
