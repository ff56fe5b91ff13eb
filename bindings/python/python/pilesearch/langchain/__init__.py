"""A vector store for LangChain. It needs the extra `langchain`.

>>> from pilesearch.langchain import PileVectorStore
>>> store = PileVectorStore.from_texts(["a striped cat", "a red car"], path="notes.pile")
>>> store.similarity_search("tiger", k=1)[0].page_content
'a striped cat'
"""

try:
    import langchain_core  # noqa: F401
except ImportError as error:
    raise ImportError('pilesearch.langchain needs: pip install "pilesearch[langchain]"') from error

from ._store import PileVectorStore

__all__ = ["PileVectorStore"]
