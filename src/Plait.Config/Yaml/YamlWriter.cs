using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace Plait.Config.Yaml;

/// <summary>Writes YAML through YamlDotNet's emitter, which quotes whatever needs it.</summary>
internal sealed class YamlWriter
{
    private readonly Emitter _emitter;

    private YamlWriter(TextWriter text) =>
        _emitter = new Emitter(text, EmitterSettings.Default.WithIndentedSequences().WithNewLine("\n"));

    /// <summary>Writes a document that is one mapping.</summary>
    public static void WriteDocument(TextWriter text, Action<YamlWriter> writePairs)
    {
        var yaml = new YamlWriter(text);
        yaml._emitter.Emit(new StreamStart());
        yaml._emitter.Emit(new DocumentStart());
        yaml.Mapping(MappingStyle.Block, () => writePairs(yaml));
        yaml._emitter.Emit(new DocumentEnd(isImplicit: true));
        yaml._emitter.Emit(new StreamEnd());
    }

    public void Pair<T>(string key, T value)
    {
        Scalar(key);
        Scalar($"{value}");
    }

    /// <summary>Writes a key with a list on one line.</summary>
    public void List<T>(string key, IEnumerable<T> items) =>
        Sequence(key, SequenceStyle.Flow, items, item => Scalar($"{item}"));

    /// <summary>Writes a key with a list that has each item on lines of its own.</summary>
    public void BlockList<T>(string key, IEnumerable<T> items, Action<T> writeItem) =>
        Sequence(key, SequenceStyle.Block, items, writeItem);

    public void Mapping(string key, MappingStyle style, Action writePairs)
    {
        Scalar(key);
        Mapping(style, writePairs);
    }

    public void Mapping(MappingStyle style, Action writePairs)
    {
        _emitter.Emit(new MappingStart(AnchorName.Empty, TagName.Empty, isImplicit: true, style));
        writePairs();
        _emitter.Emit(new MappingEnd());
    }

    private void Sequence<T>(string key, SequenceStyle style, IEnumerable<T> items, Action<T> writeItem)
    {
        Scalar(key);
        _emitter.Emit(new SequenceStart(AnchorName.Empty, TagName.Empty, isImplicit: true, style));
        foreach (T item in items)
            writeItem(item);
        _emitter.Emit(new SequenceEnd());
    }

    // The emitter knows YAML's syntax, but not which bare words a reader gives a meaning.
    private void Scalar(string text)
    {
        ScalarStyle style =
            YamlReader.IsNull(text) || text == YamlReader.MergeKey ? ScalarStyle.SingleQuoted : ScalarStyle.Any;
        _emitter.Emit(
            new Scalar(AnchorName.Empty, TagName.Empty, text, style, isPlainImplicit: true, isQuotedImplicit: true)
        );
    }
}
